#!/bin/sh
# Copies the licences and notices of Go and of every module that lazuli links
# into a directory. It obeys GOOS and GOARCH, and fails for a module without one.
set -e
target=${1:?usage: deploy/licences.sh DIRECTORY}
modules=$(go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' ./cmd/lazuli)
printf 'go %s\n%s\n' "$(go env GOROOT)" "$modules" | sort -u | while read -r module source; do
	[ -n "$module" ] || continue
	mkdir -p "$target/$module"
	find "$source/" -maxdepth 1 -type f \( -iname 'licen[cs]e*' -o -iname 'copying*' -o -iname 'notice*' -o -iname 'patents*' \) \
		-exec install -m 644 {} "$target/$module" \;
	if [ -z "$(find "$target/$module" -maxdepth 1 -type f)" ]; then
		echo "$module has no licence file in $source" >&2
		exit 1
	fi
done
