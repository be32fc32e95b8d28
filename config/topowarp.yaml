# Parameters for the node (`params_file:=`) and for `topowarp track --config`. Copy this file and edit it.
# What is left out comes from the preset; docs/parameters.md lists every name, default and range.
/**:  # whatever the node's name and namespace
  ros__parameters:
    preset: realtime

    # Examples: ways to choose what is tracked.
    # max_depth: 1.2
    # crop_min: [-0.3, -0.3, 0.4]  # ROS wants a decimal point in every number of a list
    # crop_max: [0.3, 0.3, 1.0]
    # mask_file: /path/to/mask.png
    # model_file: /path/to/model.ply

    # Examples: objects with names, and a long run.
    # labels_file: /path/to/labels.png
    # object_names: [cup, rope]
    # reset_after_lost: 10.0
