function yes = is_file(name)
    % Whether a file can be read. Its name is not taken as a pattern.
    id = fopen(name, 'r');
    yes = id >= 0;
    if yes
        fclose(id);
    end
end
