"""The log in flash, which docs/log.md describes: `piece` packs events, `store` keeps pieces, and `keeper` runs both."""
