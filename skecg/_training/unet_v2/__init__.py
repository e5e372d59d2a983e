"""How ``unet-v2`` was trained."""
