"""Scripts that fit the models in `topowarp_ros/fitted/`."""
