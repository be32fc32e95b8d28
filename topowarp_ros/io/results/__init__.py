"""What is written from results: tables, ROS messages and bags. `io.result_folder` gathers the files."""
