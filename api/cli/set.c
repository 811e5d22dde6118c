/* pageqos set */
#include "api/cli/set.h"

#include "api/cli/commands.h"
#include "api/cli/describe.h"
#include "api/settings/settings.h"

int send_settings(Pageqos__Request__CommandCase command, int argc, char **argv, struct error *error)
{
	_cleanup_message_ Pageqos__Response *response = NULL;
	Pageqos__Setting settings[N_SETTINGS], *list[N_SETTINGS];
	bool given[N_SETTINGS] = {};
	size_t count = 0;
	int r;

	for (int i = 1; i < argc; i++) {
		char *value = strchr(argv[i], '=');
		int key;

		if (!value)
			return error_set(error, -EINVAL,
					 "\"%s\" is not KEY=VALUE, as in weight=400",
					 printable(argv[i]).text);
		*value++ = '\0';
		key = setting_find(argv[i], error);
		if (key < 0)
			return key;
		if (TAKE(given[key], true))
			return error_set(error, -EINVAL, "%s is given twice", setting_name(key));

		pageqos__setting__init(&settings[key]);
		settings[key].key = (char *)setting_name(key);
		settings[key].value = value;
		list[count++] = &settings[key];
	}

	r = ask_to_set(command, argv[0], list, count, &response, error);
	for (size_t i = 0; r == 0 && i < response->status->n_containers; i++)
		print_setting_notes(response->status->containers[i]);
	return r;
}

int command_set(int argc, char **argv, struct error *error)
{
	return argc < 2 ? BAD_USAGE :
			  send_settings(PAGEQOS__REQUEST__COMMAND_SET, argc, argv, error);
}
