topowarp:
  ros__parameters:
    preset: realtime
    threads: 2
    min_depth: 0.1
    max_depth: 2.0
    crop_min: [-100.0, -100.0, -100.0]
    crop_max: [100.0, 100.0, 100.0]
    working_width: 640
    point_stride: 3
    normal_radius: 0.01
    persistent_graph: true
    node_spacing: 0.025
    max_samples: 8000
    max_distance: 0.03
    max_normal_angle: 45.0
    max_color_distance: 0.16
    lighting_ratio: 2.0
    keypoint_weight: 10.0
    rigidity: shape
    stiffness: 100.0
    bending: 0.5
    huber_delta: 0.0003
    icp_iterations: 5
    gauss_newton_iterations: 1
    solver_iterations: 12
    forward_only: false
    stretch_radius: 0.015
    stretch_floor: 0.003
    stretch_threshold: 2.2
    stretch_ratio: 1.5
    blend_radius: 0.075
    min_event_points: 75
    touch_gap: 0.008
    apart_gap: 0.014
    depth_scale: 0.001
    rectified: false
    sync_tolerance: 0.02
    model_file: ''
    mask_file: ''
    wait_for_mask: false
    save_folder: ~/.ros/topowarp
    frame_id: ''
    prefer_compressed: false
