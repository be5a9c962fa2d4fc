#!/bin/sh
# make-manual.sh PAGE NAME SECTION SUMMARY VERSION DOCS: prints a page of docs/ as a manual page.
# DOCS is where the other pages are installed.
set -eu

page=$(NAME=$2 SUMMARY=$4 DOCS=$6 awk -f "$(dirname "$0")/manual.awk" "$1")
printf '%s\n' "$page" | lowdown -s -Tman --out-no-smarty --parse-no-super --parse-no-autolink \
    -M "title=$(echo "$2" | tr '[:lower:]' '[:upper:]')" -M "section=$3" -M "source=Ephor $5" \
    -M "volume=Ephor manual" -M "date="
