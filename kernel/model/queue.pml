/*
 * A spin model of mm/pageqos/lock-queue.c, with sequentially consistent memory. It checks that one
 * waiter at a time is the head, that none is lost, that the heaviest linked one goes next, and that
 * none is passed over beyond the bound. -DFORGET_TAIL and -DNO_AGING break it on purpose.
 */
#define N 4
#define NONE 0
#define AGING 2
/* CPU 1 is light, and takes the lock once. The others take it again and again. */
#define WEIGHT(cpu) (cpu == 1 -> 1 : cpu + 2)
#define BOUND ((WEIGHT(N) - 1 + AGING - 1) / AGING + N - 1)

byte tail;
byte next[N + 1], weight[N + 1], passed[N + 1];
bool is_head[N + 1];
byte heads;

inline unlink(before, waiter, follower)
{
	follower = next[waiter];
	if
	:: follower == NONE ->
		atomic {
			swung = (tail == waiter);
#ifdef FORGET_TAIL
			tail = (swung && before == NONE -> before : tail)
#else
			tail = (swung -> before : tail)
#endif
		}
		if
		:: !swung -> next[waiter] != NONE; follower = next[waiter]
		:: else
		fi
	:: else
	fi
}

proctype cpu(byte self)
{
	byte first, best, before_best, last, at;
	bool swung;

again:
	atomic {
		next[self] = NONE; weight[self] = WEIGHT(self); passed[self] = 0; is_head[self] = false;
		last = tail; tail = self
	}
	if
	:: last != NONE -> next[last] = self; is_head[self]
	:: else
	fi;
	atomic { heads++; assert(heads == 1) }

	/* Leaving may empty the queue, after which a joiner is the head at once. */
	heads--;
	unlink(NONE, self, first);
	if
	:: first != NONE ->
		atomic { heads++; assert(heads == 1); best = first; before_best = NONE; last = first }
		do
		:: at = next[last];
			if
			:: at == NONE -> break
			:: at != NONE && weight[at] > weight[best] -> before_best = last; best = at; last = at
			:: else -> last = at
			fi
		od;
		atomic {
			at = first;
			do
			:: at != best -> assert(weight[at] <= weight[best]);
				if :: at == last -> break :: else -> at = next[at] fi
			:: else ->
				if :: at == last -> break :: else -> at = next[at] fi
			od;
			at = first;
			do
			::	if
				:: at != best ->
#ifndef NO_AGING
					weight[at] = weight[at] + AGING;
#endif
					passed[at]++; assert(passed[at] <= BOUND)
				:: else
				fi;
				if :: at == last -> break :: else -> at = next[at] fi
			od
		}
		if
		:: best != first ->
			next[before_best] = NONE;
			unlink(before_best, best, at);
			if :: at != NONE -> next[before_best] = at :: else fi;
			next[best] = first
		:: else
		fi;
		atomic { heads--; is_head[best] = true }
	:: else
	fi;

	atomic { first = NONE; best = NONE; before_best = NONE; last = NONE; at = NONE; swung = false }
	if
	:: self != 1 -> goto again
	:: skip
	fi
}

init
{
	byte self;

	atomic {
		for (self : 1 .. N) {
			run cpu(self)
		}
	}
}
