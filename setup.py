from setuptools import find_packages, setup

# The examples ship inside the package twinsched, for `twinsched init`. All else is in setup.cfg.
setup(
    packages=[
        *find_packages(include=["channel*", "policies*", "simulator*", "experiments*", "twinsched"]),
        "twinsched.examples",
    ],
    package_dir={"twinsched.examples": "examples"},
)
