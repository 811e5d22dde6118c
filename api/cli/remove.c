/* pageqos remove */
#include "api/cli/commands.h"
#include "api/protocol/client.h"

int command_remove(int argc, char **argv, struct error *error)
{
	return argc != 1 || !argv[0][0] ? BAD_USAGE : ask_remove(argv[0], error);
}
