"""Quality control for whole archives of ocean temperature and salinity profiles."""
