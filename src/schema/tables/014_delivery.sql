-- Delivery keeps the evidence that tells an outage from a bad change, and its objects get plainer names.

alter sequence rowhook.bell rename to next_wake_up;
drop trigger if exists ring on rowhook.changes;

-- Why its last call failed, also if that used up no attempt.
alter table rowhook.deliveries add last_error text;
update rowhook.deliveries set last_error = errors -> -1 ->> 'error' where failures > 0;

alter table rowhook.holdings rename to leases;
alter table rowhook.workers rename stem to id_seed;
alter table rowhook.workers rename turn to generation;
alter table rowhook.queue rename attended to active;
alter table rowhook.queue rename in_turn to ordered;
alter table rowhook.aliases rename lane to row_queue;
alter table rowhook.deliveries rename lane to row_queue;
alter table rowhook.deliveries rename line to listener_queue;
alter index rowhook.deliveries_lines rename to deliveries_queues;
alter index rowhook.deliveries_suspects rename to deliveries_quarantined;

alter table rowhook.deliveries
  -- How often a call with no other change in it has failed, also if that used up no attempt.
  add lone_failures integer not null default 0,
  -- Whether it was claimed to find out if a failing batch listener works again.
  add probe boolean not null default false,
  -- Whether a worker has yet to test its listener's `when`, which must precede debouncing.
  add unscreened boolean not null default false,
  -- The hash of the key that its row had before, if the change gave it another.
  add old_key bigint;
create index deliveries_unscreened on rowhook.deliveries (listener, id) where unscreened;

-- For each listener, how many of its calls have failed since one last succeeded.
alter table rowhook.queue add failed_calls jsonb not null default '{}';

-- A row's aliases now last as long as it has a dead letter, and until that has been queued again
-- as the change `retried`. So a retried dead letter finds its row under any later key.
create index dead_letters_row_queue on rowhook.dead_letters (lane) where lane is not null;
alter table rowhook.aliases add retried bigint;
