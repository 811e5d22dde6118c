#include "daemon/os/kernel.h"

#include "api/base/file.h"
#include "daemon/os/log.h"

#define KERNEL_DIR "/sys/kernel/mm/pageqos/"
#define ABI_VERSION 1

bool kernel_is_patched(void)
{
	static uint64_t version = UNLIMITED;

	if (version != UNLIMITED)
		return version == ABI_VERSION;
	version = file_read_number(AT_FDCWD, KERNEL_DIR "abi_version");
	if (version > ABI_VERSION)
		log_info("This release does not know version %ju of the kernel's pageqos interface",
			 (uintmax_t)version);
	return version == ABI_VERSION;
}

bool kernel_has(const char *feature)
{
	return kernel_is_patched() &&
	       file_read_number(AT_FDCWD, format_text(KERNEL_DIR "%s", feature).text);
}

bool kernel_has_mglru(void)
{
	_cleanup_free_ char *text = NULL;
	static int fd = -1;

	/* A mask in hexadecimal, whose lowest bit is the main switch. */
	return file_reread(&fd, "/sys/kernel/mm/lru_gen/enabled", KIB, &text) == 0 &&
	       strtoul(text, NULL, 16) & 1;
}
