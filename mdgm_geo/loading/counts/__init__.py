"""Tables of counts: hidden and absent cells, person-time, and rows that are each one event."""
