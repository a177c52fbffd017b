# The images of the container tests, for .ci/containers to source. None of them needs a pull.

# make_base_image TAG FOLDER: this machine's Debian release, with Python and Redis.
make_base_image() {
  local tag=$1 root=$2 release mirror
  release=$(. /etc/os-release && echo "$VERSION_CODENAME")
  mirror=$(apt-get indextargets --format '$(REPO_URI)' "Release: $release" 'Origin: Debian' | sed -n 1p)
  if [[ -z $mirror ]]; then
    echo "apt knows no Debian mirror; name a base image in PAPERPIT_BASE_IMAGE" >&2
    return 1
  fi
  mkdir -p "$root"
  # In a mount namespace, so that an interrupted run leaves nothing mounted under the folder.
  TMPDIR=$root unshare --mount mmdebstrap --quiet --variant=essential \
    --include=passwd,python3,python3-venv,redis-server --aptopt='Acquire::Retries "5"' \
    "$release" "$root/image.tar" "$mirror"
  docker import --change 'ENV PATH=/usr/sbin:/usr/bin:/sbin:/bin' "$root/image.tar" "$tag"
}

python_of_debian() {
  apt-cache show --no-all-versions python3 | sed -n 's/^Version: \([0-9.]*\).*/\1/p'
}

# python_of_image TAG
python_of_image() {
  docker run --rm --network none "$1" python3 -c 'import platform as p; print(p.python_version())'
}

# make_redis_image TAG BASE: like the public image, it has a /data that belongs to Redis.
make_redis_image() {
  printf 'FROM %s\nRUN install -d -o 999 -g 999 /data\n' "$2" |
    docker build --quiet --force-rm --network none --tag "$1" -
}

# make_context FOLDER PYTHON_VERSION: a copy of the source, so that the checkout gets no wheels.
make_context() {
  local context=$1 version=$2
  mkdir -p "$context"
  git ls-files -z --cached --others --exclude-standard |
    tar --create --null --ignore-failed-read --files-from - | tar --extract --directory "$context"
  .venv/bin/python - >"$context/needs.txt" <<'PYTHON'
import pathlib, tomllib
project = tomllib.loads(pathlib.Path("pyproject.toml").read_text())
print(*project["build-system"]["requires"], *project["project"]["dependencies"], sep="\n")
# Redis's client needs this before Python 3.11.3, and pip reads such conditions for its own Python.
print("async-timeout")
PYTHON
  .venv/bin/python -m pip download -qq --disable-pip-version-check --only-binary :all: \
    --python-version "$version" --constraint constraints.txt --requirement "$context/needs.txt" \
    --dest "$context/dist/wheels"
}

# make_paperpit_image TAG BASE CONTEXT
make_paperpit_image() {
  docker build --quiet --force-rm --network none --build-arg "BASE_IMAGE=$2" --tag "$1" "$3"
}
