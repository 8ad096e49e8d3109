from setuptools import setup

setup(cffi_modules=["cnative/build_ffi.py:builder"])
