"""Heart sounds made fit to hear: as a WAV file, and as the HTML report's player.

`sound.py` has the method. live/page/sound.js does the same to a live stream, from the same constants.
"""
