from ...publish.kernel import SINGLE_THREADED, OwnKernel
