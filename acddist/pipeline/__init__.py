"""What runs where: ingest, simulation and the stages of a study."""
