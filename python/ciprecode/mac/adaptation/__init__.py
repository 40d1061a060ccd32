"""Link adaptation and scheduling: who is served in a frame, and with which MCS."""
