"""`eisim-v2`: sellers train on drawn markets, and are scored on maps that they have not seen."""
