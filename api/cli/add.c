/* pageqos add */
#include "api/cli/commands.h"
#include "api/cli/set.h"

int command_add(int argc, char **argv, struct error *error)
{
	if (argc < 1 || !argv[0][0])
		return BAD_USAGE;
	return send_settings(PAGEQOS__REQUEST__COMMAND_ADD, argc, argv, error);
}
