// Where Rowhook differs from a trace on purpose, and what it does instead. Each `why` opens a
// paragraph of docs/reference/laravel.md.

export const NO_MEANING = {
  "wildcard listener order": "There is no dispatcher whose event names a wildcard could match",
  "plank hook added after the model was loaded": "Nothing is loaded, and a late hook is an error",
};

const ALL_WRITES = "Every write fires events";
const BY_EFFECT = "Events follow what a write does";
const UPSERT = "An upsert starts as an insert";
const RETURNS = "Only `false` means something";
const ATOMIC = "A veto or a throw undoes the whole statement";
const SOFT_EDITS = "A soft delete stores the whole row";
const NESTING = "A hook's writes wait until it reads or the row's hooks end";
const QUEUED = "Named events are always queued";
const WHOLE_ROW = "Hooks see the row as Postgres has it";

export const DIFFERENCES = {
  "increment": { why: ALL_WRITES, timeline: "saving, updating, updated, saved" },
  "soft delete of a trashed row": { why: BY_EFFECT, timeline: "saving, updating, updated, saved" },
  "set deleted_at by update": { why: BY_EFFECT, timeline: "deleting, trashed, deleted" },
  "clear deleted_at by update": {
    why: BY_EFFECT,
    timeline: "restoring, saving, updating, updated, saved, restored",
  },
  "restore of a live row": { why: BY_EFFECT, timeline: "saving, saved" },
  "update of a row already gone": { why: BY_EFFECT, timeline: "" },
  "before listener returns true": {
    why: RETURNS,
    timeline: "saving, creating, > first, > second",
    rows: [],
  },
  "before listener returns 0": {
    why: RETURNS,
    timeline: "saving, creating, > first, > second",
    rows: [],
  },
  'before listener returns ""': {
    why: RETURNS,
    timeline: "saving, creating, > first, > second",
    rows: [],
  },
  'before listener returns "text"': {
    why: RETURNS,
    timeline: "saving, creating, > first, > second",
    rows: [],
  },
  "arrow function assignment hides a later veto": {
    why: RETURNS,
    timeline: "saving, creating",
    rows: [],
  },
  "false from created": { why: ATOMIC, timeline: "saving, creating, created, > first", rows: [] },
  "false from updated": {
    why: ATOMIC,
    timeline: "saving, updating, updated, > first",
    rows: [{ id: 1, title: "A" }],
  },
  "false from saved": { why: ATOMIC, rows: [{ id: 1, title: "A" }] },
  "false from deleted": { why: ATOMIC, rows: [{ id: 1, title: "A", deleted_at: null }] },
  "false from trashed": {
    why: ATOMIC,
    timeline: "deleting, trashed, > first",
    rows: [{ id: 1, title: "A", deleted_at: null }],
  },
  "false from restored": {
    why: ATOMIC,
    rows: [{ id: 1, title: "A", deleted_at: "2025-02-01 00:00:00" }],
  },
  "false from forceDeleted": { why: ATOMIC, rows: [{ id: 1, title: "A", deleted_at: null }] },
  "created throws": { why: ATOMIC, rows: [] },
  "deleting changes a column on soft delete": {
    why: SOFT_EDITS,
    timeline: "deleting, > deleting, saving, updating, updated, saved, trashed, deleted",
    rows: [{ id: 1, title: "A", status: "gone", deleted_at: "2025-06-01 12:00:00" }],
  },
  "created saves again": {
    why: NESTING,
    timeline: "saving, creating, created, > created, saved, saving, updating, updated, saved",
  },
  "updated saves again": {
    why: NESTING,
    timeline: "saving, updating, updated, > updated, saved, saving, saved",
  },
  "dispatchesEvents listener returns null": {
    why: QUEUED,
    timeline: "saving, > closure, creating, created, saved, > class listener",
  },
  "dispatchesEvents listener returns false": {
    why: QUEUED,
    timeline: "saving, > closure, creating, created, saved, > class listener",
    rows: [{ id: 1, title: "A", deleted_at: null }],
  },
  "dispatchesEvents listener returns true": {
    why: QUEUED,
    timeline: "saving, > closure, creating, created, saved, > class listener",
  },
  "custom event, halting": { why: RETURNS, timeline: "publishing, > first, > second" },
  "pivot sync vetoed": { why: ATOMIC, timeline: "pivot.deleting, > pivot.deleting" },
  "pivot without a custom class": {
    why: ALL_WRITES,
    timeline:
      "pivot.saving, pivot.creating, pivot.created, pivot.saved, pivot.saving, pivot.updating, pivot.updated, pivot.saved, pivot.deleting, pivot.deleted, pivot.deleting, pivot.deleted, pivot.saving, pivot.creating, pivot.created, pivot.saved",
  },
  "mass update": { why: ALL_WRITES, timeline: "saving, updating, updated, saved" },
  "mass delete": { why: ALL_WRITES, timeline: "deleting, deleted" },
  "mass soft delete": { why: ALL_WRITES, timeline: "deleting, trashed, deleted" },
  "mass restore": {
    why: ALL_WRITES,
    timeline: "restoring, saving, updating, updated, saved, restored",
  },
  "mass force delete": {
    why: ALL_WRITES,
    timeline: "forceDeleting, deleting, deleted, forceDeleted",
  },
  "mass insert": {
    why: ALL_WRITES,
    timeline: "saving, creating, saving, creating, created, saved, created, saved",
  },
  "upsert": { why: UPSERT, timeline: "saving, creating, saving, updating, updated, saved" },
  "state during create": {
    why: WHOLE_ROW,
    dirty: [
      "id title status views",
      "id title status views",
      "id title status views",
      "id title status views",
    ],
  },
  "state during create, timestamps": {
    why: WHOLE_ROW,
    dirty: [
      "id title status views created_at updated_at",
      "id title status views created_at updated_at",
      "id title status views created_at updated_at",
      "id title status views created_at updated_at",
    ],
  },
  "state during update, timestamps": {
    why: WHOLE_ROW,
    dirty: ["title updated_at", "title updated_at", "title updated_at", "title updated_at"],
  },
  "state during an update after create": {
    why: WHOLE_ROW,
    dirty: ["id title status views", "title"],
  },
  "state during soft delete": { why: WHOLE_ROW, dirty: ["deleted_at", "deleted_at", "deleted_at"] },
  "state during restore": {
    why: WHOLE_ROW,
    dirty: ["deleted_at", "deleted_at", "deleted_at", "deleted_at"],
  },
  "plank after listener of creating returns false": {
    why: ATOMIC,
    timeline:
      "saving, beforeCreating, > before 1, > before 2, creating, > plain 1, > plain 2, afterCreating, > after 1",
    rows: [],
  },
  "plank before listener of creating returns true": {
    why: RETURNS,
    timeline:
      "saving, beforeCreating, > before 1, > before 2, creating, > plain 1, > plain 2, afterCreating, > after 1, > after 2, created, saved",
  },
  "plank plain listener of creating returns true": {
    why: RETURNS,
    timeline:
      "saving, beforeCreating, > before 1, > before 2, creating, > plain 1, > plain 2, afterCreating, > after 1, > after 2, created, saved",
  },
  "plank before listener of created returns false": {
    why: ATOMIC,
    timeline: "saving, creating, beforeCreated, > before 1",
    rows: [],
  },
  "plank plain listener of created returns false": {
    why: ATOMIC,
    timeline: "saving, creating, beforeCreated, > before 1, > before 2, created, > plain 1",
    rows: [],
  },
  "plank after listener of created returns false": {
    why: ATOMIC,
    timeline:
      "saving, creating, beforeCreated, > before 1, > before 2, created, > plain 1, > plain 2, afterCreated, > after 1",
    rows: [],
  },
};
