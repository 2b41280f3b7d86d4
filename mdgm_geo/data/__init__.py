"""The data as the rest of the package sees them: polygons, their graph, ratings and covariates."""
