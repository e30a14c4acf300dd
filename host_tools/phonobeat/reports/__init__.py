"""Pictures and exports of an analysed recording."""
