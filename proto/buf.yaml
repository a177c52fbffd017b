version: v2
lint:
  use:
    - STANDARD
    - COMMENTS
  ignore_only:
    # Stored records are not part of the contract; they carry comments where a name is not enough.
    COMMENT_FIELD: [paperpit/internal]
    COMMENT_ONEOF: [paperpit/internal]
    COMMENT_ENUM_VALUE: [paperpit/internal]
breaking:
  use:
    - FILE
