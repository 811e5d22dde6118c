#include "api/base/idset.h"

#include <ctype.h>

#include "api/base/file.h"

#define LIST_MAX_SIZE (IDSET_SIZE * sizeof("8191"))

static bool parse_id(const char **at, unsigned long *id)
{
	char *end;

	if (!isdigit((unsigned char)**at))
		return false;
	*id = strtoul(*at, &end, 10);
	*at = end;
	return *id < IDSET_SIZE;
}

int idset_parse(const char *text, struct idset *set)
{
	*set = (struct idset){};
	for (const char *at = text; *at && *at != '\n';) {
		unsigned long first, last;

		if ((at != text && *at++ != ',') || !parse_id(&at, &first))
			return -EINVAL;
		last = first;
		if (*at == '-') {
			at++;
			if (!parse_id(&at, &last) || last < first)
				return -EINVAL;
		}
		while (first <= last)
			idset_add(set, first++);
	}
	return 0;
}

int idset_read(int dir_fd, const char *path, struct idset *set)
{
	_cleanup_free_ char *text = NULL;
	int r = file_read(dir_fd, path, LIST_MAX_SIZE, &text, NULL);

	return r != 0 ? r : idset_parse(text, set);
}

char *idset_format(const struct idset *set)
{
	char *text = NULL;
	size_t size;
	FILE *out = open_memstream(&text, &size);

	if (!out)
		return NULL;
	for (unsigned int id = 0; id < IDSET_SIZE; id++) {
		unsigned int first = id;

		if (!idset_has(set, id))
			continue;
		while (idset_has(set, id + 1))
			id++;
		fprintf(out, "%s%u", ftell(out) > 0 ? "," : "", first);
		if (id > first)
			fprintf(out, "-%u", id);
	}
	if (fclose(out) == 0)
		return text;
	free(text);
	return NULL;
}

struct short_text idset_text(const struct idset *set)
{
	_cleanup_free_ char *text = idset_format(set);

	return printable(text ?: "?");
}

struct idset idset_common(const struct idset *a, const struct idset *b)
{
	struct idset common;

	for (size_t i = 0; i < ARRAY_SIZE(common.words); i++)
		common.words[i] = a->words[i] & b->words[i];
	return common;
}

unsigned int idset_count(const struct idset *set)
{
	unsigned int count = 0;

	for (size_t i = 0; i < ARRAY_SIZE(set->words); i++)
		count += set->words[i] ? (unsigned int)__builtin_popcountl(set->words[i]) : 0;
	return count;
}
