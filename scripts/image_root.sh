#!/bin/sh
# Fills a folder with all that the container image holds: the executable, its libraries, and an empty store.
# Usage: scripts/image_root.sh EXECUTABLE FOLDER
set -eu
mkdir -p "$2/bin" "$2/data" "$2/proc"
cp "$1" "$2/bin/natter"
for library in $(ldd "$1" | grep -o '/[^ ]*'); do
  cp --parents --dereference "$library" "$2"
done
