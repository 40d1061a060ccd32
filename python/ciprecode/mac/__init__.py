"""Medium access control: packet queues, fragments, acknowledgements, retries and code rates."""
