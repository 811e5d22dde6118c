# shellcheck shell=bash
# The releases of Debian that the tests know, and where this machine gets them.

declare -A codenames=([12]=bookworm [13]=trixie)
# shellcheck disable=SC2034 # for the scripts that source this
cache=${PAGEQOS_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/pageqos}

# shellcheck source=/dev/null
host_release=$(source /etc/os-release && echo "$VERSION_ID")

# Prints apt's line for a suite, on the mirror that this machine uses.
apt_source() {
	local mirror

	# shellcheck disable=SC2016 # apt expands it
	mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' \
		"Release: ${codenames[$host_release]-}" | sed -n 1p)
	[[ $mirror ]] || { echo "apt has no source for Debian 12 or 13" >&2 && return 1; }
	echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $1 main contrib"
}

as_root() {
	if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}
