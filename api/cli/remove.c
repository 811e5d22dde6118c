/* pageqos remove */
#include "api/cli/commands.h"
#include "api/protocol/client.h"

int command_remove(int argc, char **argv, struct error *error)
{
	Pageqos__Request__Remove remove = PAGEQOS__REQUEST__REMOVE__INIT;
	Pageqos__Request request = PAGEQOS__REQUEST__INIT;

	if (argc != 1 || !argv[0][0])
		return BAD_USAGE;
	remove.unit = argv[0];
	request.command_case = PAGEQOS__REQUEST__COMMAND_REMOVE;
	request.remove = &remove;
	return client_call(&request, CLIENT_TIMEOUT_USEC, NULL, error);
}
