-- Delivery keeps the evidence that tells an outage from a bad change, and its objects get plainer names.

alter sequence rowhook.bell rename to next_wake_up;
drop trigger if exists ring on rowhook.changes;

-- Why its last call failed, also if that used up no attempt.
alter table rowhook.deliveries add last_error text;
update rowhook.deliveries set last_error = errors -> -1 ->> 'error' where failures > 0;
