# Any image with Python 3.11 or later, and its venv module, will do.
ARG BASE_IMAGE=python:3.12-slim

FROM ${BASE_IMAGE} AS build
WORKDIR /source
COPY . .
# With wheels in dist/wheels, the build uses those alone and needs no network.
RUN if [ -d dist/wheels ]; then export PIP_NO_INDEX=1 PIP_FIND_LINKS=/source/dist/wheels; fi \
    && python3 -m venv /opt/paperpit \
    && /opt/paperpit/bin/pip install --quiet --no-cache-dir --disable-pip-version-check \
        --constraint constraints.txt .

FROM ${BASE_IMAGE}
COPY --from=build /opt/paperpit /opt/paperpit
# The official Python images have no bytecode for the standard library, and with a read-only root
# every start would compile it again. pip has compiled the rest.
RUN python3 -c "import compileall, re, sysconfig; compileall.compile_dir( \
    sysconfig.get_path('stdlib'), rx=re.compile('/(test|tests|site-packages)/'), quiet=2)"
# A new volume takes its owner from /data, so `up --data /data` can write there.
RUN useradd --uid 10001 --user-group --no-create-home paperpit \
    && install --directory --owner paperpit --group paperpit /data
ENV PATH=/opt/paperpit/bin:$PATH PYTHONUNBUFFERED=1
# By number, since Kubernetes cannot tell from a name that a user is not root.
USER 10001:10001
EXPOSE 7470 7478 7480
ENTRYPOINT ["paperpit"]
CMD ["up", "--host", "0.0.0.0"]
