# From the repository's root: docker build -f deploy/image/Dockerfile -t ranweave .
# The base needs python3, 3.11 or later, and need not have pip.
ARG BASE_IMAGE=python:3.13-slim

# A stage of its own, so that the packages are installed again only when this list changes.
FROM ${BASE_IMAGE} AS requirements
COPY pyproject.toml deploy/image/requirements.py /
RUN python3 requirements.py run > /run.txt

FROM ${BASE_IMAGE} AS packages
COPY deploy/image/wheels /wheels
COPY --from=requirements /run.txt /
# With wheels from the host, pip comes from among them, and nothing asks the network.
RUN set -- /wheels/pip-*.whl \
    && if [ -f "$1" ]; then echo "PYTHONPATH=$1 PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels"; fi > /offline \
    && python3 -m venv --without-pip /opt/ranweave \
    && env $(cat /offline) python3 -m pip --python /opt/ranweave/bin/python \
        install --quiet --no-cache-dir --no-compile --requirement /run.txt \
    && cd /opt/ranweave/lib/python3*/site-packages \
    && find networkx numba scipy -type d -name tests -prune -exec rm -r {} + \
    && python3 -m compileall -qq -j 0 .

FROM packages AS project
COPY pyproject.toml README.md LICENSE /source/
COPY agents /source/agents
COPY allocators /source/allocators
COPY cli /source/cli
COPY controller /source/controller
COPY proto /source/proto
RUN env $(cat /offline) python3 -m pip --python /opt/ranweave/bin/python \
        install --quiet --no-cache-dir --no-deps --prefix /project /source \
    && chmod -R a+rX /project

FROM ${BASE_IMAGE}
LABEL org.opencontainers.image.title=ranweave org.opencontainers.image.licenses=MIT
COPY --from=packages /opt/ranweave /opt/ranweave
COPY --from=project /project /opt/ranweave
COPY deploy/image/entrypoint.sh deploy/image/healthcheck.py /opt/ranweave/bin/
ENV PATH=/opt/ranweave/bin:$PATH NUMBA_CACHE_DIR=/dev/shm/kernels PYTHONUNBUFFERED=1
# A new volume takes its owner from the folder that it covers, so the folders for volumes are made.
RUN NUMBA_CACHE_DIR=/opt/kernels ranweave controller --compile-only \
    && chmod -R a+rX /opt/kernels \
    && chmod 755 /opt/ranweave/bin/entrypoint.sh /opt/ranweave/bin/healthcheck.py \
    && useradd --uid 10001 --no-create-home --no-log-init ranweave \
    && install -d -o ranweave -g ranweave /data
USER 10001:10001
WORKDIR /data
ENV RANWEAVE_LISTEN=0.0.0.0:50051 RANWEAVE_HTTP=0.0.0.0:8080
EXPOSE 50051 8080
HEALTHCHECK --interval=5s --timeout=10s --start-period=5m \
    CMD ["python3", "-S", "/opt/ranweave/bin/healthcheck.py"]
ENTRYPOINT ["entrypoint.sh"]
CMD ["controller"]
