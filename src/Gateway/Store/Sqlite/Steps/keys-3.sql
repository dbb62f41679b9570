-- Format 2 to 3. The new version also keeps 1.1 out of the folder, where it would bill into activity.db.
ALTER TABLE revision ADD COLUMN needs_format_3 INTEGER NOT NULL DEFAULT 0;
ALTER TABLE keys ADD COLUMN test INTEGER NOT NULL DEFAULT 0;
ALTER TABLE keys ADD COLUMN permissions TEXT CHECK (permissions IS NULL OR json_valid(permissions));
CREATE INDEX keys_by_creator ON keys (created_by);
