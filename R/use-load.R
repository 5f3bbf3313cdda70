# What happens when the package loads and unloads.

.onLoad <- function(libname, pkgname) {
  note_fork()
  register_marginaleffects()
  # parsnip is slow to load, so the engine waits for whoever needs it.
  setHook(packageEvent("parsnip", "onLoad"), register_parsnip)
  if (isNamespaceLoaded("parsnip")) {
    register_parsnip()
  }
}

.onUnload <- function(libpath) {
  event <- packageEvent("parsnip", "onLoad")
  others <- Filter(function(f) !identical(f, register_parsnip), getHook(event))
  setHook(event, others, "replace")
  .Call(C_release)
  library.dynam.unload("sparsegp", libpath)
}
