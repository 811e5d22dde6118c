#include "api/cli/setup/toml.h"

#include <ctype.h>
#include <strings.h>

#include "api/base/text.h"

/* toml++ recurses for each part of a dotted key, and sets no limit to those. */
#define LINE_DOTS_MAX 1000

static int check_lines(const char *text, struct error *error)
{
	unsigned int line = 1, dots = 0;

	for (const char *at = text; *at; at++) {
		line += *at == '\n';
		dots = *at == '\n' ? 0 : dots + (*at == '.');
		if (dots > LINE_DOTS_MAX)
			return error_set(error, -EINVAL, "Line %u has more than %d dots", line,
					 LINE_DOTS_MAX);
		if (at[0] == '\r' && at[1] != '\n')
			return error_set(error, -EINVAL,
					 "It is not valid TOML: line %u ends in a carriage return "
					 "alone; save it with LF or CRLF line ends",
					 line);
	}
	return 0;
}

int toml_read(const char *text, struct toml_node **root, struct error *error)
{
	struct toml_fault fault;
	int r = check_lines(text, error);

	if (r < 0)
		return r;
	*root = toml_parse(text, &fault);
	return *root ? 0 :
		       error_set(error, -EINVAL, "It is not valid TOML at line %u: %s", fault.line,
				 printable(fault.text).text);
}

static struct toml_node *find(const struct toml_node *table, const char *key,
			      int (*compare)(const char *, const char *))
{
	struct toml_node *member = toml_first(table);

	while (member && compare(member->key, key) != 0)
		member = member->next;
	return member;
}

struct toml_node *toml_get(const struct toml_node *table, const char *key)
{
	return find(table, key, strcmp);
}

struct toml_node *toml_get_any_case(const struct toml_node *table, const char *key)
{
	return find(table, key, strcasecmp);
}

bool toml_has_string(const struct toml_node *array, const char *text)
{
	for (const struct toml_node *element = toml_first(array); element; element = element->next)
		if (streq(element->text, text))
			return true;
	return false;
}

void toml_merge(struct toml_node *to, struct toml_node *from)
{
	struct toml_node **place = &to->first;

	for (struct toml_node *member; (member = from->first);) {
		_cleanup_toml_ struct toml_node *earlier = NULL;

		from->first = member->next;
		while (*place && strcmp((*place)->key, member->key) < 0)
			place = &(*place)->next;
		if (*place && streq((*place)->key, member->key))
			earlier = TAKE(*place, (*place)->next);
		if (earlier && earlier->type == TOML_TABLE && member->type == TOML_TABLE) {
			toml_merge(earlier, member);
			member->first = TAKE_PTR(earlier->first);
		}
		member->next = *place;
		*place = member;
	}
}

void toml_print_string(FILE *out, const char *text)
{
	fputc('"', out);
	for (const char *at = text; *at; at++)
		if (iscntrl((unsigned char)*at))
			fprintf(out, "\\u%04X", *at);
		else
			fprintf(out, "%s%c", strchr("\"\\", *at) ? "\\" : "", *at);
	fputc('"', out);
}

void toml_print_key(FILE *out, const char *key)
{
	const char *at = key;

	while (isalnum((unsigned char)*at) || *at == '_' || *at == '-')
		at++;
	if (*at || !key[0])
		toml_print_string(out, key);
	else
		fputs(key, out);
}

static void print_members(FILE *out, const struct toml_node *node)
{
	fputc(node->type == TOML_TABLE ? '{' : '[', out);
	for (const struct toml_node *member = toml_first(node); member; member = member->next) {
		if (node->type == TOML_TABLE) {
			toml_print_key(out, member->key);
			fputs(" = ", out);
		}
		toml_print_value(out, member);
		fputs(member->next ? ", " : "", out);
	}
	fputc(node->type == TOML_TABLE ? '}' : ']', out);
}

void toml_print_value(FILE *out, const struct toml_node *node)
{
	if (node->type == TOML_TABLE || node->type == TOML_ARRAY)
		print_members(out, node);
	else if (node->type == TOML_STRING)
		toml_print_string(out, node->text);
	else
		fputs(node->text, out);
}
