-- Format 2: what an ingest doubted or was told. It only adds tables, so a reader of format 1 makes
-- them as temporary ones, and leaves the file as it is.

-- Each rejected row and each unreadable value, with as much as can be told of its birds.
CREATE TABLE losses (
    source INTEGER NOT NULL,
    line INTEGER NOT NULL,
    field VARCHAR,                      -- whose value is lost; NULL if the whole row is, see `rejects`
    reason VARCHAR,                     -- NULL if the whole row is lost
    kind VARCHAR,                       -- 'bandings' or 'encounters'
    species SMALLINT,
    bird BIGINT,
    year SMALLINT,                      -- of banding
    birds INTEGER                       -- 1 for an encounter; 0 if another row holds the bird
);

-- Warnings that every analysis of these birds repeats, while both sources have rows in force.
CREATE TABLE doubts (
    source INTEGER NOT NULL,
    other INTEGER,                      -- the older source, for a doubt about two
    code VARCHAR NOT NULL,
    message VARCHAR NOT NULL,
    of_overlap BOOLEAN NOT NULL,        -- judged again whenever the order of sources changes
    species SMALLINT[],                 -- NULL is any, here and in the years of banding
    first_year SMALLINT,
    last_year SMALLINT
);

-- The sources that were ingested with --append.
CREATE TABLE appended (source INTEGER NOT NULL);

-- Files that `remove` took out. One that a job finds again returns to its place in the order.
CREATE TABLE removed (sha256 VARCHAR NOT NULL, batch INTEGER NOT NULL);
