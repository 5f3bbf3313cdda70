# Text as files give it: in any encoding, and often numbers or dates in truth.

# read.csv() marks no encoding. Bytes that are neither UTF-8 nor the session's
# own are taken to be from Windows.
as_utf8 <- function(x) {
  open <- which(grepl("[^\001-\177]", x, useBytes = TRUE))
  for (from in c("UTF-8", "", "CP1252", "latin1")) {
    if (length(open) == 0) {
      break
    }
    text <- iconv(x[open], from, "UTF-8")
    marked <- Encoding(x[open]) == "latin1"
    text[marked] <- enc2utf8(x[open][marked])
    x[open[!is.na(text)]] <- text[!is.na(text)]
    open <- open[is.na(text)]
  }
  x
}

# R cannot make a symbol of a name whose bytes are not valid in the session.
with_valid_names <- function(x) {
  odd <- !validEnc(as.character(names(x)))
  if (any(odd)) {
    names(x)[odd] <- as_utf8(names(x)[odd])
  }
  x
}

squeezed <- function(x) trimws(gsub("[ \t\r\n\u00a0\u202f]+", " ", as_utf8(x)))

# "numbers" or "dates" if most of the distinct values spell those, or else NULL.
spelled_kind <- function(x) {
  text <- unique(squeezed(unique(as.character(x))))
  text <- text[!is.na(text) & nzchar(text)]
  month <- "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z.]*"
  patterns <- c(
    dates = paste0(
      "^(\\d{4}([-/.])\\d\\d?\\2\\d\\d?|\\d\\d?([-/.])\\d\\d?\\3\\d\\d+|",
      "\\d\\d?[-. ]+", month, "[- ]\\d\\d+|", month, " \\d\\d?, \\d{4}|",
      "\\d\\d?:\\d\\d(:\\d\\d)?)([ T].*)?$"
    ),
    numbers = paste0(
      "^[-+(<>$\u20ac\u00a3\u2212 ]*[.,]?\\d[\\d.,'\u2019 ]*(e[-+]?\\d+)?",
      "[ %)\u20ac]*$"
    )
  )
  shares <- vapply(patterns, function(pattern) {
    mean(grepl(pattern, text, ignore.case = TRUE, perl = TRUE))
  }, 0)
  if (isTRUE(max(shares) > 0.5)) names(which.max(shares))
}

# The position of the first value that R cannot read as a number, or else 1.
first_unreadable <- function(x) {
  text <- as_utf8(as.character(x))
  odd <- is.na(suppressWarnings(as.numeric(iconv(text, "UTF-8", "ASCII"))))
  c(which(odd & !is.na(text) & nzchar(text)), which(odd), 1)[1]
}

quoted <- function(x) paste0("\"", as_utf8(as.character(x)), "\"")

conversion_advice <- function(kind) {
  if (identical(kind, "dates")) {
    return("convert them with as.Date() or as.POSIXct(), giving their `format`")
  }
  paste(
    "convert them with as.numeric(), or read the file again with the right",
    "`dec` and `na.strings` (read.csv2() takes decimal commas)"
  )
}
