"""The router: routes, their release, reconciliation and the error accounts."""
