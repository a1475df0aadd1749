"""The stages of a study. Each is a file or a folder, and is listed in `acddist.stage.STAGES`."""
