"""Shape and attitude from the logs that come with a recording."""
