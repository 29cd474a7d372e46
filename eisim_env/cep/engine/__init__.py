"""The compiled part of the stand-alone CEP simulator."""
