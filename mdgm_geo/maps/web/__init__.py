"""The interactive map that `Fit.explore` makes, with geopandas and folium."""
