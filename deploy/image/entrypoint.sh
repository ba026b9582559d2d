#!/bin/sh
# numba reads a cache only from a folder that it can write, and /dev/shm is one even where the root
# filesystem is read-only. On another CPU than the builder's, the controller compiles anew there.
[ -e "$NUMBA_CACHE_DIR" ] || cp -R /opt/kernels "$NUMBA_CACHE_DIR"
exec ranweave "$@"
