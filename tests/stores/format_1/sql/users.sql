INSERT INTO users (id, email, hash, phone) VALUES ('1', 'user1@example.com', '$argon2id$v=19$m=8,t=1,p=1$gHTcXApNggiDX/jC4QvylQ$gAkU1YWLGTG+ef3SrIxVOgYvEwDl4ykgcA9L82DJqX4', NULL);
INSERT INTO users (id, email, hash, phone) VALUES ('2', 'user2@example.com', '$argon2id$v=19$m=8,t=1,p=1$gHTcXApNggiDX/jC4QvylQ$gAkU1YWLGTG+ef3SrIxVOgYvEwDl4ykgcA9L82DJqX4', NULL);
INSERT INTO users (id, email, hash, phone) VALUES ('3', 'user3@example.com', '$argon2id$v=19$m=8,t=1,p=1$gHTcXApNggiDX/jC4QvylQ$gAkU1YWLGTG+ef3SrIxVOgYvEwDl4ykgcA9L82DJqX4', NULL);
INSERT INTO users (id, email, hash, phone) VALUES ('4', 'user4@example.com', '$argon2id$v=19$m=8,t=1,p=1$75X4l/MiLkqbog/ar/pkFA$xLTyR5iEM6R1eLS3F0PZpriMRdOZ/GKWtXf+Oo1Y7dw', NULL);
