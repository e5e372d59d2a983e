"""How ``unet-v1`` was trained."""
