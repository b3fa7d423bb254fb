"""What a recording turned out to hold, gathered in bounded memory as it is processed."""
