#include "api/cli/status_summary.h"

#include "api/cli/describe.h"
#include "api/protocol/indicator.h"

/* More would push the rest of the summary off a screen of 24 rows. */
#define NAMED_RED_MAX 3U

struct note {
	char *text;
	/* The first that has it, and how many more do. */
	const Pageqos__ContainerStatus *container;
	size_t others;
};

struct notes {
	struct note *list;
	size_t count;
	bool out_of_memory;
};

static void notes_done(struct notes *notes)
{
	for (size_t i = 0; i < notes->count; i++)
		free(notes->list[i].text);
	free(notes->list);
}

static void gather(const Pageqos__ContainerStatus *container, const char *text, void *userdata)
{
	struct notes *notes = userdata;
	_cleanup_free_ char *copy = NULL;
	struct note *note;

	for (size_t i = 0; i < notes->count; i++) {
		if (streq(notes->list[i].text, text)) {
			notes->list[i].others++;
			return;
		}
	}
	copy = strdup(text);
	note = copy ? APPEND(notes->list, notes->count) : NULL;
	if (note)
		*note = (struct note){ .text = TAKE_PTR(copy), .container = container };
	else
		notes->out_of_memory = true;
}

static int print_notes(const struct roster *roster, const struct screen *screen)
{
	_cleanup_(notes_done) struct notes notes = {};

	for (size_t i = 0; i < roster->count; i++)
		if (is_placed(roster->rows[i].container))
			gather(roster->rows[i].container,
			       describe_node_caches(roster->rows[i].container).text, &notes);
	for (size_t i = 0; i < roster->count; i++)
		read_notes(roster->rows[i].container, &(struct note_reader){ gather, &notes });

	for (size_t i = 0; i < notes.count; i++) {
		const struct note *note = &notes.list[i];

		screen_say(screen, "%s%s: %s", display_name(note->container).text,
			   note->others ? format_text(" and %zu more", note->others).text : "",
			   note->text);
	}
	return notes.out_of_memory ? -ENOMEM : 0;
}

static void print_red(const Pageqos__ContainerStatus *container, const struct screen *screen)
{
	const struct short_text slo = slo_of(container);

	screen_say(screen, "%s misses its SLO%s%s%s%s", display_name(container).text,
		   slo.text[0] ? " of " : "", slo.text, container->n_indicators ? ", with " : "",
		   format_indicators(container->indicators, container->n_indicators).text);
}

int status_summary_print(const Pageqos__Status *status, const struct roster *roster,
			 const struct screen *screen)
{
	int r = print_notes(roster, screen);

	if (r < 0)
		return r;
	screen_say(screen, "%s", count_colors(status).text);
	for (size_t i = 0; i < MIN(roster->count, NAMED_RED_MAX); i++)
		if (has_color(roster->rows[i].container, COLOR_RED))
			print_red(roster->rows[i].container, screen);
	for (size_t i = 0; i < status->n_disks; i++) {
		const Pageqos__DiskStatus *disk = status->disks[i];

		if (disk->bytes_per_sec > 0)
			screen_say(screen, "Disk %s moves %s; %s", printable(disk->name).text,
				   format_rate(disk->bytes_per_sec).text, disk_state(disk));
	}
	return 0;
}
