"""Tractography: the public `Track` and `ParcellateTracts`, and the steps beside them."""
