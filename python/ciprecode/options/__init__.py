"""The options that commands and rig files share, and the settings that they make."""
