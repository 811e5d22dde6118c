/* pageqos: the operator's command. */
#include "api/base/text.h"
#include "api/cli/commands.h"

static const struct command {
	const char *name;
	const char *arguments;
	const char *summary;
	int (*run)(int argc, char **argv, struct error *error);
} commands[] = {
	{ "status", "[--json]", "List the managed containers", command_status },
	{ "top", "[--once]", "Watch their colors, cache and bandwidth", command_top },
	{ "explain", "CONTAINER", "Show how its target and limits came about", command_explain },
	{ "set", "CONTAINER KEY=VALUE...", "Change its settings while it runs", command_set },
	{ "add", "UNIT [KEY=VALUE...]", "Manage a systemd unit or a cgroup, such as a VM's",
	  command_add },
	{ "remove", "UNIT", "Stop managing what was added", command_remove },
	{ "check", "FILE", "Print what a config.json or a pageqos.conf resolves to",
	  command_check },
	{ "setup", "ENGINE [--dry-run] [--undo] [--config FILE]",
	  "Add the runtime to docker, containerd or podman", command_setup },
	{ "doctor", "", "Check this node, and say how to mend it", command_doctor },
};

static void print_usage(FILE *out)
{
	fputs("usage: pageqos COMMAND [ARGUMENT...]\n\n", out);
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		fprintf(out, "  %-7s %-23s%s %s\n", commands[i].name, commands[i].arguments,
			strlen(commands[i].arguments) > 23 ? "\n                                 " :
							     "",
			commands[i].summary);
}

static bool asks_for_help(const char *word)
{
	return streq(word, "--help") || streq(word, "-h");
}

static int run(const struct command *command, int argc, char **argv)
{
	bool help = argc > 0 && asks_for_help(argv[0]);
	struct error error;
	int r;

	r = help ? BAD_USAGE : command->run(argc, argv, &error);
	if (r == BAD_USAGE) {
		fprintf(help ? stdout : stderr, "usage: pageqos %s %s\n%s.\n", command->name,
			command->arguments, command->summary);
		return help ? EXIT_SUCCESS : EXIT_USAGE;
	}
	if (fflush(stdout) != 0 || ferror(stdout)) {
		perror("pageqos: cannot write the output");
		return EXIT_FAILURE;
	}
	if (r < 0) {
		fprintf(stderr, "pageqos: %s\n", error.text);
		return EXIT_FAILURE;
	}
	return EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
	if (argc < 2) {
		print_usage(stderr);
		return EXIT_USAGE;
	}
	if (asks_for_help(argv[1]) || streq(argv[1], "help")) {
		print_usage(stdout);
		return EXIT_SUCCESS;
	}
	if (streq(argv[1], "--version")) {
		puts("pageqos " PAGEQOS_VERSION);
		return EXIT_SUCCESS;
	}

	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		if (streq(argv[1], commands[i].name))
			return run(&commands[i], argc - 2, argv + 2);

	fprintf(stderr, "pageqos: \"%s\" is not a command\n", printable(argv[1]).text);
	print_usage(stderr);
	return EXIT_USAGE;
}
