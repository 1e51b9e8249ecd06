"""Open and decode videos, images and folders of images."""
