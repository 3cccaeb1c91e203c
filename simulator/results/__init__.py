"""What a run leaves behind: its tables, their scores, the summary and the folder."""
