#include "api/cli/setup/containerd_keys.h"

#include <ctype.h>
#include <strings.h>

#include "api/base/text.h"

/* containerd 1 takes the name itself, all in one letter case, or with a small first letter. */
static bool suits_release_1(const char *key, const char *name)
{
	bool has_lower = false, has_upper = false;

	for (const char *at = key; *at; at++) {
		has_lower |= !!islower((unsigned char)*at);
		has_upper |= !!isupper((unsigned char)*at);
	}
	return !has_lower || !has_upper || streq(key, name) ||
	       (islower((unsigned char)key[0]) && streq(key + 1, name + 1));
}

static int check_member(const struct key_reader *reader, const struct toml_node *member,
			const char *name, enum toml_type type)
{
	static const char *const types[] = { [TOML_TABLE] = "a table",
					     [TOML_ARRAY] = "an array",
					     [TOML_STRING] = "a string",
					     [TOML_INTEGER] = "a whole number without quotes",
					     [TOML_BOOL] = "true or false without quotes" };

	for (const struct toml_node *other = member->next; other; other = other->next)
		if (strcasecmp(other->key, name) == 0)
			return error_set(reader->error, -EINVAL,
					 "It has both %s and %s; keep one of them", member->key,
					 other->key);
	if (reader->release == 1 && !suits_release_1(member->key, name))
		return error_set(reader->error, -EINVAL,
				 "containerd 1 ignores %s at line %u for its letter case, and "
				 "containerd 2 takes it; write %s",
				 member->key, member->line, name);
	if (member->type != type)
		return error_set(reader->error, -EINVAL, "%s at line %u is not %s", member->key,
				 member->line, types[type]);
	return 0;
}

struct toml_node *key_find(struct key_reader *reader, const struct toml_node *table,
			   const char *name, enum toml_type type)
{
	struct toml_node *member = toml_get_any_case(table, name);

	if (member && reader->result == 0)
		reader->result = check_member(reader, member, name, type);
	return reader->result == 0 ? member : NULL;
}

const char *key_string(struct key_reader *reader, const struct toml_node *table, const char *name)
{
	const struct toml_node *member = key_find(reader, table, name, TOML_STRING);

	return member ? member->text : "";
}

bool key_is_true(struct key_reader *reader, const struct toml_node *table, const char *name)
{
	const struct toml_node *member = key_find(reader, table, name, TOML_BOOL);

	return member && streq(member->text, "true");
}
