/* Groups points by the cell whose neighbours they share. The tree alone fixes
 * the cells: docs/derivations.md, "Predicting from neighbours". */
#ifndef SGP_CELLS_H
#define SGP_CELLS_H

#include "search.h"

/* Cell c has the points members[starts[c]] up to members[starts[c + 1] - 1],
 * counting from zero. Each point's `shares` in its cells add up to one. */
typedef struct {
  int n;
  int *members, *starts;
  double *shares;  /* one for each member */
  double *centres; /* d coordinates for each cell */
} Cells;

/* Each point is in one cell, unless they are `blended`, and so overlap. Packs
 * the tree, if that pays. */
Cells cells_of(const Context *ctx, Tree *tree, int count, Points points,
               int blended);

/* The cell's rows, as search_nearest() gives them. */
void cell_rows(const Cells *cells, int cell, Search *search, int *out);

#endif
