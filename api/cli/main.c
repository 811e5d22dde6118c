/* pageqos: the operator's command. */
#include "api/base/parse.h"
#include "api/base/text.h"
#include "api/cli/commands.h"

#define COMMAND_ROW(name, arguments, summary) { #name, arguments, summary, command_##name },

static const struct command {
	const char *name;
	const char *arguments;
	const char *summary;
	int (*run)(int argc, char **argv, struct error *error);
} commands[] = { COMMANDS(COMMAND_ROW) };

static void print_usage(FILE *out)
{
	fputs("usage: pageqos COMMAND [ARGUMENT...]\n\n", out);
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		fprintf(out, "  %-8s %-23s%s %s\n", commands[i].name, commands[i].arguments,
			strlen(commands[i].arguments) > 23 ?
				"\n                                  " :
				"",
			commands[i].summary);
}

static int run(const struct command *command, int argc, char **argv)
{
	bool help = argc > 0 && is_one_of(argv[0], "--help -h");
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
	if (is_one_of(argv[1], "--help -h help")) {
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
