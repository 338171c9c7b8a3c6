"""Solution spaces as users see and write them: with names, in their own units."""
