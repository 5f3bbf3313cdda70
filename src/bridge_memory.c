/* Working memory. R frees what R_alloc() gives only when it next collects, so
 * each call would start on cold pages, often new ones from the system. Instead
 * one block is kept between calls, and R_alloc() supplies what it cannot. */
#if defined(__linux__) && !defined(_DEFAULT_SOURCE)
#define _DEFAULT_SOURCE /* NOLINT: asks the C library for madvise() */
#endif

#include "bridge.h"

#include <R_ext/Memory.h>
#include <R_ext/Utils.h>
#include <stdint.h>

#ifdef __linux__
#include <sys/mman.h>
#endif

/* Enough for an exact model of 2,800 rows. A sanitiser keeps nothing, since it
 * could not see an overrun within the block. */
#ifdef __SANITIZE_ADDRESS__
static const size_t MOST_KEPT = 1;
#else
static const size_t MOST_KEPT = (size_t)72 << 20;
#endif

enum { ALIGNMENT = 16 };

static SEXP keeper;   /* its CAR is the block, a raw vector, or NULL */
static size_t used;   /* bytes of the block that this call holds */
static size_t wanted; /* the most that recent calls would have held */

static size_t kept(void) { return (size_t)Rf_xlength(CAR(keeper)); }

/* Large pages spare a big matrix most of its faults and its misses in the TLB.
 * Linux often gives them only on request, which it is free to ignore. */
static void *in_large_pages(void *memory, size_t bytes) {
#ifdef MADV_HUGEPAGE
  const size_t page = (size_t)2 << 20, skip = page - (uintptr_t)memory % page;
  if (bytes >= 2 * page)
    (void)madvise((char *)memory + skip, (bytes - skip) / page * page,
                  MADV_HUGEPAGE);
#endif
  (void)bytes;
  return memory;
}

static void *fresh(size_t bytes) {
  return in_large_pages(R_alloc(bytes, 1), bytes);
}

static void *allocate(size_t bytes) {
  const size_t start = used;
  if (bytes >= MOST_KEPT)
    return fresh(bytes);
  used += (bytes / ALIGNMENT + 1) * ALIGNMENT;
  if (used > wanted)
    wanted = used < MOST_KEPT ? used : MOST_KEPT;
  return used <= kept() ? (void *)(RAW(CAR(keeper)) + start) : fresh(bytes);
}

typedef struct {
  size_t used;
  const void *stack;
} Mark;

/* A mark outlives its release, so that a loop can return to it. */
static void *mark(void) {
  Mark *const saved = allocate(sizeof(Mark));
  *saved = (Mark){used, vmaxget()};
  return saved;
}

static void release(const void *saved) {
  const Mark then = *(const Mark *)saved;
  used = then.used;
  vmaxset(then.stack);
}

/* A handler may call the package again, so the block is out of its reach
 * meanwhile. An interrupt leaves the block to the collector. */
static void poll(void) {
  const size_t before = used;
  SEXP block = PROTECT(CAR(keeper));
  SETCAR(keeper, R_NilValue);
  R_CheckUserInterrupt();
  SETCAR(keeper, block);
  used = before;
  UNPROTECT(1);
}

SEXP call_release(void) {
  if (keeper)
    R_ReleaseObject(keeper);
  keeper = NULL;
  wanted = 0;
  return R_NilValue;
}

Context *new_context(void) {
  if (!keeper) {
    SEXP cell = PROTECT(Rf_cons(R_NilValue, R_NilValue));
    R_PreserveObject(cell);
    keeper = cell;
    UNPROTECT(1);
  }
  if (wanted > kept()) {
    /* With room to spare, or a growing model would replace it at each step. */
    const size_t size = wanted < MOST_KEPT / 2 ? 2 * wanted : MOST_KEPT;
    wanted = 0;
    SETCAR(keeper, Rf_allocVector(RAWSXP, (R_xlen_t)size));
    in_large_pages(RAW(CAR(keeper)), size);
  }
  used = 0;
  Context *const ctx = allocate(sizeof(Context));
  *ctx = (Context){
      .allocate = allocate, .mark = mark, .release = release, .poll = poll};
  return ctx;
}
