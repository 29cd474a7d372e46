"""One module for each value of `eisim train --env`. Each names its `Problem` subclass `PROBLEM`."""
