-- What other roles may use.

-- Lets a role write quietly ('quiet'), emit named events ('emit') or queue model events ('fire').
create function rowhook.allow(role name, variadic rights text[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  wanted text;
  functions text;
begin
  foreach wanted in array rights loop
    functions := case wanted
      when 'quiet' then 'rowhook.quiet, rowhook.unquiet'
      when 'emit' then 'rowhook.emit, rowhook.publish'
      when 'fire' then 'rowhook.enqueue'
    end;
    if functions is null then
      raise 'Cannot allow "%": the rights are quiet, emit and fire', wanted
        using errcode = 'invalid_parameter_value';
    end if;
    execute format('grant execute on function %s to %I', functions, role);
  end loop;
end $$;
