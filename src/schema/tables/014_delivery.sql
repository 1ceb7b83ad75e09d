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
