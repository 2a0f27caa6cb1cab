"""The main job: policies side by side, on utility against hardware."""
