"""Reading the files that people bring: their bytes, their text and their tables. No physics is here."""
