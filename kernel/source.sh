#!/bin/bash
# Sourced by the scripts beside it. Keeps a patched copy of the kernel's source in the cache, where a
# change to the patch set touches only the files that it changes, and so rebuilds little.

here=$(realpath "$(dirname "${BASH_SOURCE[0]}")")
cache=${PAGEQOS_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/pageqos}
tarball=/usr/src/linux-source-6.12.tar.xz

die() {
	echo "${0##*/}: $*" >&2
	exit 1
}

source_identity() {
	if [[ -n ${KERNEL_SRC-} ]]; then
		find "$KERNEL_SRC/" -name .git -prune -o -type f -printf '%P %s %T@\n' | sort
	else
		dpkg-query -W linux-source-6.12
	fi
}

unpack() {
	echo "Unpacking the kernel's source in $work" >&2
	rm -rf "$tree.new"
	mkdir "$tree.new"
	if [[ -n ${KERNEL_SRC-} ]]; then
		tar -C "$KERNEL_SRC" --exclude=./.git -cf - . | tar -C "$tree.new" -xf -
		make -s -C "$tree.new" mrproper
	else
		tar -C "$tree.new" --strip-components=1 -xf "$tarball"
	fi
	mv "$tree.new" "$tree"
}

# $work/original keeps every file that a patch has ever touched, as it came.
apply_patch_set() {
	local stage=$work/stage file patch

	sed -n 's|^--- a/||p' "$here"/patches/*.patch | while read -r file; do
		[[ -e $work/original/$file ]] || install -D -m 644 "$tree/$file" "$work/original/$file"
	done
	rm -rf "$stage"
	cp -r "$work/original" "$stage"
	for patch in "$here"/patches/*.patch; do
		patch -s -d "$stage" -p1 --no-backup-if-mismatch <"$patch" >&2 ||
			die "${patch##*/} does not apply to this source; it is written for Linux 6.12"
	done
	cp -r "$here/src/." "$stage"

	find "$stage" -type f -printf '%P\n' | while read -r file; do
		cmp -s "$stage/$file" "$tree/$file" ||
			install -D -m "$(stat -c %a "$stage/$file")" "$stage/$file" "$tree/$file"
	done
	(cd "$tree" && find mm include/linux -maxdepth 2 -type f -regex '.*/pageqos.*') |
		while read -r file; do
			[[ -e $stage/$file ]] || rm "$tree/$file"
		done
}

# Sets $work and $tree, and holds the lock on them until the script ends.
prepare_source() {
	if [[ -n ${KERNEL_SRC-} ]]; then
		[[ -f $KERNEL_SRC/mm/vmscan.c ]] || die "KERNEL_SRC=$KERNEL_SRC is not a Linux source tree"
		"$here/../tests/install-packages" kernel
	else
		"$here/../tests/install-packages" kernel kernel-source
	fi
	work=$cache/kernel-$(source_identity | sha256sum | cut -c1-16)
	tree=$work/linux
	mkdir -p "$work"
	exec 9>"$work/lock"
	flock 9
	[[ -d $tree ]] || unpack
	apply_patch_set
}
