"""What a subject declares, and how foreign code is called safely."""
