#include "probes/kinds/shared/library.h"

#include <dlfcn.h>

int library_load(const char *file, const char *const *names, void *functions, struct error *error)
{
	/* Its plugins look for its symbols. */
	void *library = dlopen(file, RTLD_NOW | RTLD_GLOBAL);

	for (size_t i = 0; library && names[i]; i++) {
		void *function = dlsym(library, names[i]);

		if (!function)
			library = NULL;
		memcpy((char *)functions + i * sizeof(function), &function, sizeof(function));
	}
	if (!library)
		return error_set(error, -ELIBACC, "This probe needs %s on the node: %s", file,
				 dlerror());
	return 0;
}
