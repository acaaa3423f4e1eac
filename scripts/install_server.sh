#!/bin/sh
# Puts a server for `make test-real` into the folder $1, whose name says which one.
# Each has a prefix of its own: beside llama.cpp, Ollama loads the wrong libggml and crashes.
set -eu
folder=$PWD/$1

case ${folder##*/} in
  ollama) set -- 'ollama=0.24=cpu*' ;;
  llama.cpp) set -- 'llama.cpp=9222=cpu*' ;;
  whisper.cpp) set -- 'whisper.cpp=1.8.3' ;;
  *) echo "$0 has no packages for $1." >&2; exit 2 ;;
esac

conda=$(command -v micromamba || command -v mamba || command -v conda) || {
  echo "Installing $* needs micromamba, mamba or conda." >&2
  exit 1
}
rm -rf "$folder"
"$conda" create --yes --quiet --prefix "$folder" --override-channels --channel conda-forge "$@"
