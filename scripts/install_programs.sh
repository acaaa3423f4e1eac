#!/bin/sh
# Puts the programs that the cluster and Kubernetes tests run into the folder $1, without root.
# A program that cannot be had this way is looked for on PATH, and failing that its tests skip.
set -eu
folder=$PWD/$1
rm -rf "$folder"

conda=$(command -v micromamba || command -v mamba || command -v conda || true)
if [ -n "$conda" ]; then
  "$conda" create --yes --quiet --prefix "$folder" --override-channels --channel conda-forge \
    'postgresql=18' 'pgvector=0.8' 'kubernetes-client=1.34'
fi

mkdir -p "$folder/bin"
if command -v apt-get >/dev/null; then
  scratch=$(mktemp -d)
  trap 'rm -rf "$scratch"' EXIT
  cd "$scratch"
  if apt-get download -qq -o APT::Sandbox::User="$(id -un)" nats-server; then
    dpkg --extract nats-server_*.deb .
    mv usr/*bin/nats-server "$folder/bin"
  fi
fi
