"""One description for both colcon and pip. Name, version and maintainer are read from package.xml."""

from glob import glob
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

HERE = Path(__file__).parent
MANIFEST = ElementTree.parse(HERE / "package.xml")
NAME = MANIFEST.findtext("name")

setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MANIFEST.findtext("maintainer"),
    maintainer_email=MANIFEST.find("maintainer").get("email"),
    license=MANIFEST.findtext("license"),
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed"], f"{NAME}.fitted": ["*.json"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.py")),
        (f"share/{NAME}/config", glob("config/*.*")),
        (f"share/{NAME}/examples", glob("examples/*.py")),
    ],
    zip_safe=False,
    python_requires=">=3.10",
    install_requires=[
        "backports.zstd; python_version < '3.14'",
        "lz4",
        "numba>=0.55",
        "numpy>=1.21",
        "opencv-python-headless>=4.5.4",
        "pillow>=9.0",
        "pyyaml>=5.4",
        "rosbags>=0.11",
        "scipy>=1.8",
        "tqdm>=4.57",
    ],
    extras_require={
        "ros": [
            "ros-rclpy[fastrtps]",
            "ros-ament-index-python",
            "ros-diagnostic-msgs",
            "ros-geometry-msgs",
            "ros-rosgraph-msgs",
            "ros-sensor-msgs",
            "ros-std-srvs",
            "ros-visualization-msgs",
        ],
        "open3d": [
            "open3d-cpu; sys_platform == 'linux' and platform_machine == 'x86_64'",
            "open3d; sys_platform != 'linux' or platform_machine != 'x86_64'",
        ],
        "dask": ["distributed>=2024.1"],
        "evaluation": ["lzfse", "mujoco", "scikit-learn"],
        "formats": ["lzfse", "OpenEXR>=3.3"],
        "test": ["hypothesis", "lzfse", "OpenEXR>=3.3", "plyfile", "psutil", "pytest>=7"],
    },
    entry_points={
        "console_scripts": [
            "topowarp = topowarp_ros.cli:main",
            "tracker_node = topowarp_ros.ros.main:main",
        ]
    },
)
